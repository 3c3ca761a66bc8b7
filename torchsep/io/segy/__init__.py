"""SEG-Y, revisions 0 to 2.1, in either byte order.

The bytes are read here because segyio misreads 3-byte integers and an open count of extended
text headers, rejects trace header extensions, and must be told the byte order.
"""
