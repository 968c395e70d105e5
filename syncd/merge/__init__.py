"""The pure decisions: what matches, what was edited and which value wins."""
