"""What `mass` does to one channel inside its task: the evidence, the fits and the verdict."""
