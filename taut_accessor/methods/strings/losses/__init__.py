"""One file per loss, each implementing the operations in `base`."""
