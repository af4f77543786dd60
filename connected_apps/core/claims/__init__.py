"""What tokens and UserInfo say."""
