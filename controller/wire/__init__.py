"""Bytes and sockets: all that needs Ryu's libraries, apart from the application itself."""
