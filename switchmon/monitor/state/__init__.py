"""What is remembered about a switch. A switch goes in and bytes come out, and the bytes of any release go back."""
