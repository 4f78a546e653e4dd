// Lets the keyboard do to a picture what the mouse can. `bar` is a swipe's, `line` a profile's, and
// `point` a pointer's.
export default ({ plot, x, y, fit, bar, line, point }) => {
  const el = Bokeh.index.find_one(plot)?.el
  if (!el || el.tabIndex === 0) return
  el.tabIndex = 0
  el.setAttribute("role", "img")
  el.setAttribute("aria-label", `Picture: ${plot.name}`)
  el.addEventListener("keydown", (event) => {
    const [width, height] = [x.end - x.start, y.start - y.end]
    const [middleX, middleY] = [x.start + width / 2, y.end + height / 2]
    const look = (across, down, scale) => {
      const [cx, cy] = [middleX + (across * width) / 8, middleY + (down * height) / 8]
      if (scale < 1 && Math.min(width, height) * scale < 4) return
      x.setv({ start: cx - (scale * width) / 2, end: cx + (scale * width) / 2 })
      y.setv({ start: cy + (scale * height) / 2, end: cy - (scale * height) / 2 })
    }
    const slide = (way) => bar && (bar.location += (way * plot.inner_width) / 20)
    const put = (end) =>
      line && (line.data = { x: Array.from(line.data.x).with(end, middleX), y: Array.from(line.data.y).with(end, middleY) })
    const action = {
      ArrowLeft: () => (event.shiftKey ? slide(-1) : look(-1, 0, 1)),
      ArrowRight: () => (event.shiftKey ? slide(1) : look(1, 0, 1)),
      ArrowUp: () => look(0, -1, 1),
      ArrowDown: () => look(0, 1, 1),
      "+": () => look(0, 0, 2 / 3),
      "=": () => look(0, 0, 2 / 3),
      "-": () => look(0, 0, 3 / 2),
      0: () => fit.execute(plot),
      1: () => put(0),
      2: () => put(1),
      Enter: () => point?.execute({ x: middleX, y: middleY }),
    }[event.key]
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return
    event.preventDefault()
    action()
  })
}
