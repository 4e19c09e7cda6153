"""The criterion, the rules that choose penalties, and the refit."""
