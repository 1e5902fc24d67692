"""One file for each family of motion formats."""
