"""The host's product, as the member's pages show it."""

from django.shortcuts import resolve_url
from django.templatetags.static import static
from django.urls import get_script_prefix, reverse

from connected_apps.conf import app_settings


def product() -> dict[str, str | None]:
    given = app_settings()
    logo, color = given.PRODUCT_LOGO, given.PRODUCT_COLOR
    return {
        "name": given.PRODUCT_NAME,
        "logo": logo and (logo if is_url(logo) else static(logo)),
        "url": resolve_url(given.PRODUCT_URL or get_script_prefix()),
        # The query makes a browser fetch a new color at once.
        "stylesheet": color and f"{reverse('connected_apps:colors')}?{color[1:]}",
    }


def is_url(logo: str) -> bool:
    return logo.startswith(("https://", "/"))


def text_color_on(color: str) -> str:
    """Black or white, whichever has the greater contrast by WCAG 2."""
    digits = color[1:] if len(color) == 7 else "".join(digit * 2 for digit in color[1:])
    red, green, blue = (((byte / 255 + 0.055) / 1.055) ** 2.4 for byte in bytes.fromhex(digits))
    return "#000" if 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179 else "#fff"
