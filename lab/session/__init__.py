"""One recording session, and the ways to follow and control it.

``run.run_session`` does the work. A user interface (the terminal or the console) reads a
``state.SessionState`` and sends ``state.Command``s. ``ipc`` does this from another process.
"""
