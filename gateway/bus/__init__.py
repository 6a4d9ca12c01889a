"""One port and its wire: the link, the queue, and one exchange at a time."""
