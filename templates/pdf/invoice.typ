// A qualified invoice.
#import "barcode.typ": barcode
#import "paper.typ": *

#let small(body) = text(8pt, fill: grey, body)

#let invoice(d) = paper(sample: d.sample, footer: [#d.issuer.brand　請求書番号 #d.number])[
  #let issuer = d.issuer
  #grid(
    columns: (92mm, 1fr),
    column-gutter: 9mm,
    window(d.recipient),
    [
      #text(17pt, fill: ink)[電気料金請求書] #h(1fr) #small[適格請求書]
      #line(length: 100%, stroke: 1pt + ink)
      請求書番号　#d.number \
      発行日　　　#d.issued
      #v(2mm)
      #text(11pt, issuer.legal_name) \
      登録番号　#issuer.invoice_registration \
      #text(8pt)[#postal(issuer.postal_code) #issuer.address]
    ],
  )

  #v(4mm)
  #block(fill: tint, inset: (x: 5mm, y: 3.5mm), radius: 1.5mm, width: 100%, grid(
    columns: (1fr, auto),
    align: horizon,
    [#d.bill_month　ご請求金額（税込） \ #text(22pt, fill: ink)[#(d.to_pay)円]],
    [#d.due_heading \ #text(15pt, fill: ink, if d.due == none [次回とあわせて] else { d.due })],
  ))
  #if d.unpaid != "" { block(above: 2mm, width: 100%, inset: 2mm, stroke: 0.6pt + alarm, text(fill: alarm, d.unpaid)) }

  #heading[ご契約とご使用量]
  #let particulars = (
    ("お客さま番号", d.customer_number),
    ("供給地点特定番号", d.supply_point),
    ("料金プラン", d.plan),
    ("ご使用期間", d.period),
    ("ご契約", d.size),
    ("検針日", d.read_on),
    ("ご使用量", d.kwh),
    ("次回の検針予定日", d.next_reading),
    ("指示数", d.meter),
    ("最大需要電力", d.max_kw),
    ("契約終了日", d.ended),
  ).filter(pair => pair.at(1) not in (none, ""))
  #table(
    columns: (24mm, 1fr, 30mm, 71mm),
    stroke: (x: none, y: hair),
    inset: (x: 1.5mm, y: 1.4mm),
    ..if d.site != "" { (text(fill: grey)[ご使用場所], table.cell(colspan: 3, d.site)) },
    ..particulars.map(pair => (text(fill: grey, pair.at(0)), pair.at(1))).flatten(),
  )

  #heading[電気料金の内訳]
  #let row(line) = {
    let noted = line.notes.len() > 0
    (
      table.cell(rowspan: if noted { 2 } else { 1 }, line.label),
      line.formula,
      line.amount,
      table.cell(rowspan: if noted { 2 } else { 1 }, text(8pt, fill: grey, line.article)),
    )
    if noted {
      (table.cell(colspan: 2, align: left, inset: (top: 0mm), text(8pt, fill: grey, line.notes.join(""))),)
    }
    (table.hline(stroke: hair),)
  }
  #let total(label, yen, note) = (
    table.cell(colspan: 2, fill: tint, label),
    table.cell(fill: tint, yen),
    table.cell(fill: tint, text(8pt, fill: grey, note)),
    table.hline(stroke: hair),
  )
  #set table.cell(breakable: false)
  #table(
    columns: (50mm, 1fr, 24mm, 30mm),
    align: (left, left, right, left),
    stroke: none,
    inset: (x: 1.5mm, y: 1.3mm),
    table.header(..([項目], [計算], [金額（円）], [約款]).map(title => table.cell(fill: ink, text(fill: white, title)))),
    ..d.lines.filter(line => not line.is_surcharge and not line.is_extra).map(row).flatten(),
    ..if d.period != none { total([小計（1円未満切り捨て）], d.subtotal, d.rounding_article) },
    ..d.lines.filter(line => line.is_surcharge).map(row).flatten(),
    ..if d.period != none and d.lines.any(line => line.is_extra) { total([電気料金（税込）], d.amount, "") },
    ..d.lines.filter(line => line.is_extra).map(row).flatten(),
    ..d.totals.map(((label, yen)) => total(label, yen, "")).flatten(),
  )
  #small[単価は消費税等を含みます。条番号は「#d.terms」のものです。]

  #block(breakable: false, above: 5mm, grid(
    columns: (1fr, 1fr),
    column-gutter: 8mm,
    [
      #heading[お支払いについて]
      #d.payment.join(linebreak()) \
      #small[お支払期日：#d.due_article]
      #if d.barcode != none { block(above: 2mm, stroke: hair, inset: 1mm, barcode(d.barcode)) }
    ],
    [
      #heading[お問い合わせ]
      #issuer.brand　#issuer.phone \
      #if issuer.hours != "" [受付時間　#issuer.hours \ ]
      #if issuer.email != "" [#issuer.email \ ]
      停電のときは　#d.outage \
      #small[
        小売電気事業者：#issuer.retailer_name（登録番号 #issuer.licence_number）
        #if issuer.is_agent [\ #(issuer.legal_name)が取次店としてご請求しています。]
      ]
    ],
  ))

  // The chart is a courtesy, so it never costs a further sheet.
  #let highest = calc.max(1, ..d.history.map(bill => bill.kwh))
  #context if d.history.len() > 1 and here().position().y < 248mm {
    place(bottom, block({
      heading[ご使用量の推移（kWh）]
      grid(
        columns: d.history.map(_ => 174mm / 13),
        align: center + bottom,
        ..d.history.enumerate().map(((index, bill)) => stack(
          spacing: 0.8mm,
          text(8pt, bill.label),
          rect(width: 7mm, height: 13mm * bill.kwh / highest, fill: if index == d.history.len() - 1 { ink } else { ink.lighten(65%) }),
          text(8pt, fill: grey, bill.month),
        )),
      )
    }))
  }
]
