"""The report: one HTML page about an exported result, that needs no network and no other file.

`findings` puts what the data say into sentences, `figures` draws it, and `page` lays it out.
"""
