// What every document shares: A4, with the address where a 長3 window envelope shows it.
#let ink = rgb("#17415f")
#let tint = rgb("#edf3f7")
#let alarm = rgb("#d00000")
#let grey = luma(85)
#let hair = 0.4pt + luma(175)

#let heading(body) = block(above: 4.5mm, below: 1.8mm, sticky: true, text(10pt, fill: ink, body))
#let postal(code) = if code != "" [〒#code]

#let window(recipient) = pad(left: 5mm, top: 4mm, {
  set text(10pt)
  if recipient.postal_code != "" [#postal(recipient.postal_code) \ ]
  recipient.address
  v(2.5mm)
  text(13pt, recipient.addressee)
})

// Each document counts its own pages, so that a batch can be put into envelopes.
#let paper(body, sample: false, footer: []) = page(
  paper: "a4",
  margin: (x: 18mm, top: 13mm, bottom: 17mm),
  background: if sample { rotate(-30deg, text(130pt, fill: luma(240))[見本]) },
  footer: context {
    let first = query(selector(<first>).before(here())).last().location().page()
    let last = query(<last>).find(mark => mark.location().page() >= here().page()).location().page()
    text(8pt, fill: grey)[#footer #h(1fr) #(here().page() - first + 1) / #(last - first + 1)]
  },
  [#place[#metadata(none) <first>]#body#place[#metadata(none) <last>]],
)
