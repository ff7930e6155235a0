// The look of the paper. The Python beside this file calls these functions with the notebooks' content.

#let ink = rgb("#0b4f7c")
#let faint = luma(95)
#let title = [Remote Estimation over Packet-Dropping Wireless Channels with Partial State Information]
#let horizontalrule = line(length: 100%, stroke: 0.4pt) // pandoc's name
#let parallel = math.class("normal", sym.bar.v.double) // what pandoc makes of a norm's bars

// What is too wide for the page is scaled down to fit.
#let fitted(body) = layout(page => {
  let width = measure(body).width
  if width <= page.width { body } else { scale(page.width / width * 100%, reflow: true, box(width: width, body)) }
})

#let running-head = context if here().page() > 1 {
  let sections = query(heading.where(level: 1, outlined: true)).filter(h => h.location().page() <= here().page())
  set text(8.5pt, fill: faint)
  smallcaps[An independent replication]
  h(1fr)
  if sections != () { emph(sections.last().body) }
}

#let paper(body) = {
  set document(title: [#title: an independent replication], author: "The remest contributors", date: none)
  set page(paper: "a4", margin: (x: 24mm, top: 26mm, bottom: 25mm), numbering: "1", header: running-head)
  set text(10.5pt, font: ("New Computer Modern", "New Computer Modern Math", "DejaVu Sans"), lang: "en", region: "gb")
  set smartquote(enabled: false)
  set par(justify: true, leading: 0.6em, spacing: 0.95em)
  set list(indent: 0.8em, spacing: 0.75em)
  set enum(indent: 0.8em, spacing: 0.75em)
  show link: set text(fill: ink)
  show raw: set text(font: ("DejaVu Sans Mono", "DejaVu Sans"), hyphenate: false)
  show "∎": [#box(width: 0.6em)#h(1fr)$square.filled.medium$]

  set heading(numbering: (..n) => if n.pos().len() < 3 { numbering("1.1", ..n) })
  show heading: it => block(above: if it.level == 1 { 2.3em } else { 1.6em }, below: 0.95em, sticky: true, {
    set text((14pt, 11.5pt).at(it.level - 1, default: 10.5pt), hyphenate: false)
    set par(justify: false)
    if it.numbering != none and it.level < 3 { counter(heading).display(it.numbering) + h(0.8em) }
    it.body
  })

  set math.mat(column-gap: 0.9em)
  show math.equation: it => { show "|": math.class("normal", sym.bar.v); it }
  show math.equation.where(block: true): it => block(width: 100%, above: 1.05em, below: 1.05em, align(center, fitted(it)))

  set table(inset: (x: 0.55em, y: 0.38em), stroke: none)
  set table.cell(breakable: false)
  set table.hline(stroke: 0.4pt)
  show table: set text(9pt, hyphenate: false)
  show table: set par(justify: false, leading: 0.5em)
  show table.cell.where(y: 0): set table.cell(align: bottom)
  show table: it => block(stroke: (y: 0.8pt), inset: (y: 0.15em), it)
  // A short table stays on one page.
  show figure.where(kind: table): set block(breakable: true)
  show figure.where(kind: table): it => layout(page => block(
    width: 100%, above: 1.2em, below: 1.2em, breakable: measure(it.body, width: page.width).height > 75mm, it.body,
  ))
  body
}

#let front(version, scenario, is-paper, abstract) = {
  align(center, {
    set par(justify: false)
    v(4mm)
    text(18pt, weight: "bold", hyphenate: false, title)
    v(1mm)
    text(13pt)[An independent replication]
    v(1mm)
    [The remest contributors]
    linebreak()
    text(9.5pt, fill: faint)[remest #version, scenario #raw(scenario)]
  })
  v(3mm)
  pad(x: 11mm, {
    set text(9.5pt)
    align(center, strong[Abstract])
    abstract
    block(above: 1.2em, stroke: (y: 0.4pt), inset: (y: 0.7em))[
      This is an independent replication of the paper of the same title by I. Tzortzis, E. Makridis, C. D. Charalambous
      and T. Charalambous~\[1\]. It is not their text or their code. Each section is a
      notebook, and its figures, tables and checks come from running it.
      #if not is-paper [
        *This copy was run on the scenario #raw(scenario), not on the paper’s example.* The last page lists its values.
        Prose that holds only for the paper’s example is left out, and the comparison with the published figures keeps
        that example.
      ]
    ]
  })
  v(2mm)
  heading(numbering: none, outlined: false, level: 2)[Contents]
  show outline.entry: it => link(it.element.location(), text(fill: black, it.indented(it.prefix(), it.inner())))
  set outline.entry(fill: repeat(gap: 0.35em)[.])
  show outline.entry: set block(above: 0.75em)
  outline(title: none, depth: 1)
  pagebreak()
}

// Sections carry their notebooks' numbers, and figures count within a section.
#let start-section(number) = {
  counter(heading).update(number - 1)
  counter(figure.where(kind: image)).update(0)
}

#let section(number, words) = context {
  let found = query(heading.where(level: 1)).find(h => counter(heading).at(h.location()).first() == number)
  if found == none { words } else { link(found.location(), words) }
}

// `original` is the figure's number in the paper that we replicate, if it has one.
// Figures are drawn for a page of 7.16 inches, and all shrink alike to ours.
#let plot(file, original, caption) = {
  show figure.caption: it => pad(x: 6mm, block(align(left, text(9pt)[
    *#it.supplement #context it.counter.display(it.numbering)#if original != none [ (cf. the paper’s #original)].* #it.body
  ])))
  show figure: set block(above: 1.4em, below: 1.4em)
  figure(
    fitted(scale(90%, reflow: true, image(file))), kind: image, gap: 0.7em, caption: { show parbreak: none; caption },
    numbering: n => numbering("1.1", counter(heading).get().first(), n),
  )
}

// A table of sentences needs more room between its rows than one of numbers.
#let wordy(body) = {
  set table(inset: (x: 0.55em, y: 0.55em))
  body
}

#let theorem(body) = block(width: 100%, stroke: (left: 1.2pt + ink), inset: (left: 0.9em, y: 0.3em), body)

#let listing(code) = block(width: 100%, fill: luma(246), inset: 0.7em, radius: 2pt, breakable: code.split("\n").len() > 22, {
  set par(justify: false)
  show raw: set text(7.5pt)
  fitted(raw(code, lang: "python", block: true))
})

#let printed(lines) = block(inset: (left: 0.8em), fitted(raw(lines, block: true)))

#let checks(claims) = block(inset: (left: 0.8em), text(9pt, fill: faint, {
  set par(hanging-indent: 1.3em, spacing: 0.6em)
  for claim in claims { par[#box(width: 1.3em)[✓]_Checked:_ #claim] }
}))

#let warning(message) = block(width: 100%, fill: rgb("#fdf3e3"), inset: 0.7em, text(9.5pt)[*Warning:* #message.])

#let back-heading(words) = heading(numbering: none, words)

#let reference(number, entry) = block(above: 0.8em, text(9.5pt, grid(columns: (2em, 1fr), [\[#number\]], entry)))

#let colophon(version, scenario, fields, settings) = {
  let pairs(head, rows) = figure(kind: table, table(
    columns: (16em, 1fr), align: left, table.header(..head), table.hline(),
    ..rows.map(((name, value)) => (raw(name), value)).flatten(),
  ))
  pagebreak(weak: true)
  back-heading[How this copy was made]
  [By `remest pdf` of remest #version, from one run of the notebooks on the scenario #raw(scenario).]
  pairs(([scenario field], [value]), fields)
  pairs(([notebook], [parameters]), settings)
}
