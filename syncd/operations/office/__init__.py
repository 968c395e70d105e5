"""What the office asks for in the console, beyond what the commands do."""
