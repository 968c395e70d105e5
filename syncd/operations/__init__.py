"""What a person asks for. Each takes plain arguments and returns a typed result, which cli and web only display."""
