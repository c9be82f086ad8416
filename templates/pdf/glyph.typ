// Fails as PDF/A when the font lacks the character, which is how such characters are found.
#set document(title: "glyph")
#set text(font: "Noto Sans JP")
#show regex("\\p{Co}"): set text(font: sys.inputs.own_font, fallback: false) // 外字
#sys.inputs.text
