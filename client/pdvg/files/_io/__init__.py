"""Bytes and text: reading, decoding, XML, and writing a file whole."""
