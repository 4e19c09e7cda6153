"""Drawing the verbs' results with matplotlib."""
