"""One file per method: its options and checks, a Batch in, arrays out."""
