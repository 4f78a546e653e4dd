// Panel's Material lists open only to a click, and their entries take no keys. This gives every such list the keys of
// a native one. It follows a highlight rather than the focus, which the list's own trap would take back.
const LIT = "Mui-focusVisible"
let opener = null

const found = (selector) => [opener.getRootNode(), document].flatMap((root) => [...root.querySelectorAll(selector)])
const entries = () => (opener?.isConnected ? found(".MuiMenuItem-root:not(.Mui-disabled)") : [])

function press(event) {
  const target = event.composedPath()[0]
  const isList = target.classList?.contains("MuiSelect-select")
  if (isList && !entries().length) opener = target
  const all = entries()
  if (!all.length) return isList && ["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key) && (target.click(), true)

  const lit = all.findIndex((entry) => entry.dataset.lit)
  const at = lit >= 0 ? lit : all.findIndex((entry) => entry.textContent === opener.textContent)
  const startsSo = (entry) => entry.textContent.toLowerCase().startsWith(event.key.toLowerCase())
  const typed = event.key.length === 1 && (all.slice(at + 1).find(startsSo) ?? all.find(startsSo))
  const next = { ArrowDown: all[at + 1], ArrowUp: all[at - 1], Home: all[0], End: all.at(-1) }[event.key] || typed
  if (next) {
    for (const entry of all) entry.classList.toggle(LIT, entry === next), (entry.dataset.lit = entry === next || "")
    next.focus()
    return true
  }
  if (["Enter", " "].includes(event.key)) all[Math.max(at, 0)].click()
  else if (["Escape", "Tab"].includes(event.key)) found(".MuiBackdrop-root")[0]?.click()
  else return event.key.startsWith("Arrow")
  const list = opener
  setTimeout(() => entries().length || list.focus(), 400)
  return true
}

export function render() {
  if (window.tvdashLists) return
  window.tvdashLists = true
  const track = (event) => (opener = event.composedPath().find((el) => el.classList?.contains("MuiSelect-select")) ?? opener)
  addEventListener("mousedown", track, true)
  addEventListener("keydown", (event) => press(event) && (event.preventDefault(), event.stopPropagation()), true)
}
