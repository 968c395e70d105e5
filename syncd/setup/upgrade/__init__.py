"""Brings the operator's copies of the mappings up to the shipped ones, and keeps what the operator has made of them.

`outline` finds where each key stands in a file. `history` knows what each earlier edition had there, which tells an
operator's edit from a line that is merely old. `merging` changes the text.
"""
