"""The serial line: frames, messages, the handshake and the port."""
