"""A recipient's queue goes in, and comes out at a mail server, a chat or paging service, or a webhook."""
