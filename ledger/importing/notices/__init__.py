"""Notices: action files, and drafts of them from the text of a market notice."""
