"""`switchmon notify`: pass alerts on to e-mail, chat and webhooks, and lose none on the way."""
