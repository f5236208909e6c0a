"""What passes between controller and switch: as plain data, as bytes, and over sockets.

All use of Ryu's libraries is here, apart from the application itself.
"""
