"""The console and the JSON API. A route reads a request into an operation, performs it, and shows its result."""
