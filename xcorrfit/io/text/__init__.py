"""Text files: from bytes to lines, from lines to tables, from tables to correlators."""
