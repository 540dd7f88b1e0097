"""Running a kernel: chunks, memory, threads and progress."""
