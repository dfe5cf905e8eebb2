"""The operator's console: a web page that follows and steers ``unspoken run``.

The session is a program of its own, reached through ``session.ipc``. The traces come from LSL,
as for any other viewer. So nothing here can hold up a frame or a sample.
"""
