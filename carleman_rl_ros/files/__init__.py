"""Reading the files that users write, and writing results safely."""
