"""From labelled data to calls of a kernel."""
