"""Reading and writing the files and the typed numbers of users."""
