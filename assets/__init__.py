"""The steps of the graph and their checks, in a folder for each subject."""
