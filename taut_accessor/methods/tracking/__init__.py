"""Following a series as it comes, without a look at later rows."""
