"""One file for each command, named after it. Commands that share code, such as `link` and `unlink`, share a file."""
