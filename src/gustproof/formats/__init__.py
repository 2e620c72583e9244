"""Readers and writers of files, one format to a module."""
