"""From a reader's arrays to one labelled object."""
