"""Readers for files as people save them, and clients for the FDIC and FRED."""
