"""The run method (Davies and Kovac 2001, §2.1), in linear time."""
