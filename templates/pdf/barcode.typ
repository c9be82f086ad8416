// A store slip's barcode. With its quiet zones it may be 60 mm wide at most, and must be 10 mm high.
#let module = 0.169mm
#let quiet = 2.5mm

#let barcode(code) = block(breakable: false, fill: white, inset: (x: quiet, y: 1.5mm), {
  let (start, width) = code.bars.last()
  block(width: (start + width) * module, height: 11mm, below: 1mm, for (start, width) in code.bars {
    place(dx: start * module, rect(width: width * module, height: 11mm, fill: black, stroke: none))
  })
  text(8pt, fill: black, code.lines.join(linebreak()))
})
