// One document, or a batch of them. Each part is a letter or an invoice.
#import "invoice.typ": invoice
#import "letter.typ": letter

#let parts = json(bytes(sys.inputs.data)).parts
#let title(part) = if "invoice" in part { "電気料金請求書 " + part.invoice.number } else { part.letter.title }

#set document(title: if parts.len() == 1 { title(parts.first()) } else { "郵送用の一括印刷" })
#set text(font: "Noto Sans JP", size: 9pt, lang: "ja", cjk-latin-spacing: none, top-edge: 0.8em, bottom-edge: -0.1em)
#show regex("\\p{Co}"): set text(font: sys.inputs.own_font, fallback: false) // 外字
#set par(leading: 0.45em, spacing: 0.5em)

#for part in parts {
  if "invoice" in part { invoice(part.invoice) } else { letter(part.letter) }
}
