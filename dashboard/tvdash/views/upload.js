// A button that sends a file in pieces, each once the server has had the last. A file can also be dropped on it.
const PIECE = 4 * 2 ** 20

export function render({ model, el }) {
  el.innerHTML = `<button type="button"></button><input type="file" hidden>`
  const [button, input] = el.children
  let file, sent
  const next = async () => {
    const start = sent, data = await file.slice(start, start + PIECE).arrayBuffer().catch(() => null)
    sent += PIECE
    model.send_msg({ name: file.name, size: file.size, start, data })
    button.textContent = `Sending, ${Math.floor((100 * start) / (file.size || 1))} %`
  }
  const rest = () => ((file = null), (button.textContent = model.label))
  const send = ([chosen]) => {
    if (!chosen || file) return
    ;[file, sent] = [chosen, 0]
    next()
  }
  button.title = model.help
  button.className = model.variant
  button.addEventListener("click", () => input.click())
  button.addEventListener("dragover", (event) => event.preventDefault())
  button.addEventListener("drop", (event) => (event.preventDefault(), send(event.dataTransfer.files)))
  input.addEventListener("change", () => (send(input.files), (input.value = "")))
  model.on("msg:custom", ({ more }) => (more ? next() : rest()))
  rest()
}
