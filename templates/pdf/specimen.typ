// Every common character once. The font of this PDF is what kept mail is compressed against.
#set text(font: "Noto Sans JP", size: 4pt, lang: "ja")
#json(bytes(sys.inputs.data)).lines.join(linebreak())
