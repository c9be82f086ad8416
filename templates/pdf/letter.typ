// A notice. The law wants all type at 8 pt or more, and what matters most at 12 pt in a frame.
#import "barcode.typ": barcode
#import "paper.typ": *

#let content-of(b, colour) = {
  if b.heading != "" {
    block(below: 2mm, sticky: true, {
      text(size: if b.style == "plain" { 10pt } else { 12pt }, fill: colour, b.heading)
      if b.article != "" {
        h(1fr)
        box(text(8pt, fill: if b.style == "red" { alarm } else { grey }, b.article))
      }
    })
  }
  let rows = if b.rows.len() > 0 {
    let prices = b.rows.all(row => row.last().ends-with("円") or row.last() == "―")
    let others = b.rows.first().len() - 1
    let has-long-labels = b.rows.any(row => row.first().clusters().len() > 16)
    table(
      columns: if prices { (1fr,) + (auto,) * others } else { (if has-long-labels { 2fr } else { auto },) + (1fr,) * others },
      align: (column, _) => if prices and column > 0 { right } else { left },
      stroke: (x: none, y: if b.style == "red" { 0.4pt + alarm } else { hair }),
      inset: (left: 1.5mm, right: 4mm, y: 1.4mm),
      ..if b.columns.len() > 0 { (table.header(..b.columns.map(title => table.cell(fill: tint, title))),) },
      ..b.rows.flatten(),
    )
  }
  let words = for line in b.text { par(line) }
  if b.style == "red" { words + rows } else { rows + words }
  if b.barcode != none { block(above: 2mm, stroke: hair, inset: 1mm, barcode(b.barcode)) }
}

#let is-long(b) = b.text.join(default: "").len() > 2400 or b.rows.len() + b.text.len() > 14

#let item(b) = if b.style == "plain" {
  // A short table stays whole, so that its total is never alone on a page.
  block(above: 4mm, width: 100%, breakable: b.barcode == none and (b.rows.len() == 0 or is-long(b)), content-of(b, ink))
} else if b.style == "urgent" {
  block(above: 4mm, width: 100%, stroke: 2.5pt + alarm, breakable: is-long(b), {
    block(width: 100%, inset: 3mm, below: 0mm, fill: alarm, text(15pt, fill: white, [#b.heading #h(1fr) #text(9pt, b.article)]))
    block(inset: 3mm, above: 0mm, text(12pt, content-of(b + (heading: ""), alarm)))
  })
} else {
  let colour = if b.style == "red" { alarm } else { ink }
  // Only a frame that may be too long for one page is allowed to break.
  block(above: 4mm, width: 100%, inset: 3mm, stroke: 1pt + colour, breakable: is-long(b), {
    set text(size: if b.style == "red" { 10pt } else { 12pt }, fill: if b.style == "red" { alarm } else { black })
    content-of(b, colour)
  })
}

#let letter(d) = paper(sample: d.sample, footer: [#d.brand　#d.reference])[
  #set par(leading: 0.6em, spacing: 0.75em)
  #grid(
    columns: (92mm, 1fr),
    column-gutter: 9mm,
    block(height: 42mm, window(d.recipient)),
    {
      align(right, d.issued)
      par(text(11pt, d.sender.first()))
      for line in d.sender.slice(1) { par(text(8pt, line)) }
    },
  )
  #let colour = if d.blocks.any(b => b.style == "urgent") { alarm } else { ink }
  #text(16pt, fill: colour, d.title)
  #line(length: 100%, stroke: 1pt + colour)
  #for b in d.blocks { item(b) }
]
