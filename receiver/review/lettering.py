"""Names in figures."""

from matplotlib.font_manager import FontProperties, findfont, get_font

from receiver.core.names import legible


def drawable(name: str) -> str:
    """A name with escapes for the letters that the font would draw as empty boxes."""
    glyphs = get_font(findfont(FontProperties())).get_charmap()
    return "".join(letter if ord(letter) in glyphs else ascii(letter)[1:-1] for letter in legible(name))
