"""The process that runs a client's Python functions. src/server/python starts it, and gives it tasks."""
