import io

from PIL import Image, ImageDraw


def logo_png() -> bytes:
    """A drop of water in a ring."""
    image = Image.new("RGB", (900, 900), "white")
    draw = ImageDraw.Draw(image)
    draw.ellipse((20, 20, 880, 880), fill="#0c4a6e")
    draw.ellipse((60, 60, 840, 840), outline="white", width=14)
    draw.ellipse((280, 370, 620, 710), fill="white")
    draw.polygon([(450, 170), (299, 462), (601, 462)], fill="white")
    image.resize((300, 300), Image.Resampling.LANCZOS).save(png := io.BytesIO(), "PNG")
    return png.getvalue()
