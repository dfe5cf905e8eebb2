"""The lab's screen, sound device and trigger port, and checks of them."""
