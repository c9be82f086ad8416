// Fails as PDF/A when the font lacks the character, which is how such characters are found.
#set document(title: "glyph")
#set text(font: "Noto Sans JP")
#sys.inputs.text
