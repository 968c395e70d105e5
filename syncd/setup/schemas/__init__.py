"""JSON Schemas of the operator's files, for editors. They are built from what the readers of those files accept."""
