// A labelled field, with an Auto box and a slider if it has them. It sends what the visitor does and nothing else,
// so a value that the server has set can never come back late and pass for a choice.
export function render({ model, el }) {
  el.innerHTML = `<div class="top">
      <label class="box"><span></span><input type="text" autocomplete="off" spellcheck="false"></label>
      <label class="auto"><input type="checkbox">Auto</label>
    </div><input type="range" step="any">`
  const [name, text, auto, slider] = ["span", "[type=text]", "[type=checkbox]", "[type=range]"].map((s) => el.querySelector(s))
  const { label, help, placeholder, scale, has_auto, has_text } = model.form
  const placeOf = (value) => (scale.log ? Math.log10(Math.max(value, 1e-30)) : value)
  const valueAt = (place) => {
    const value = Number(scale.log ? (10 ** place).toPrecision(3) : (Math.round(place / scale.step) * scale.step).toFixed(6))
    return scale.whole ? Math.round(value) : value
  }
  // Never an `onkeydown` property: one that returns false cancels the key.
  const on = (input, event, action) => input.addEventListener(event, action)
  let typing = false, dragging = false, sentAt = -Infinity, timer

  name.textContent = label
  el.title = help
  text.placeholder = placeholder
  text.readOnly = !has_text
  if (!has_text) text.tabIndex = -1
  text.setAttribute("aria-label", label)
  auto.setAttribute("aria-label", `Auto ${label}`)
  auto.parentElement.hidden = !has_auto
  slider.hidden = !scale
  slider.setAttribute("aria-label", label)

  const show = () => {
    const { words, value, automatic } = model.shown
    if (!typing) text.value = words
    auto.checked = automatic
    if (scale && value != null && !dragging) slider.value = placeOf(value)
    slider.setAttribute("aria-valuetext", words)
    if (value != null) slider.setAttribute("aria-valuenow", value)
  }
  const slide = (value) => {
    slider.value = placeOf(value)
    slider.setAttribute("aria-valuetext", (text.value = String(value)))
    // The first move goes at once. After that, the latest goes as often as a quick look can follow.
    clearTimeout(timer)
    const send = () => ((sentAt = performance.now()), model.send_msg({ value }))
    const wait = dragging ? sentAt + 90 - performance.now() : 0
    wait > 0 ? (timer = setTimeout(send, wait)) : send()
  }
  if (scale) {
    ;[slider.min, slider.max] = [placeOf(scale.low), placeOf(scale.high)]
    slider.setAttribute("aria-valuemin", scale.low)
    slider.setAttribute("aria-valuemax", scale.high)
    on(slider, "pointerdown", () => (dragging = true))
    for (const end of ["pointerup", "pointercancel"]) on(slider, end, () => (dragging = false))
    on(slider, "input", () => slide(valueAt(slider.valueAsNumber)))
    on(slider, "keydown", (event) => {
      const way = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key]
      if (!way) return
      event.preventDefault()
      const now = valueAt(slider.valueAsNumber), next = valueAt(placeOf(now) + way * scale.step)
      slide(Math.min(Math.max(next === now && scale.whole ? now + way : next, scale.low), scale.high))
    })
  }
  const commit = () => {
    if (typing) model.send_msg({ text: text.value })
    typing = false
  }
  on(text, "input", () => (typing = true))
  on(text, "blur", commit)
  on(text, "keydown", ({ key }) => {
    if (key === "Enter") commit()
    if (key === "Escape") (typing = false), show()
  })
  on(auto, "change", () => model.send_msg({ automatic: auto.checked }))
  model.on("shown", show)
  show()
}
