"""The office's view of the sync, rendered on the server. It only displays what `syncd.operations` returns."""
