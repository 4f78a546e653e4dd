// Draws the chosen run of a static report. Pictures are stored as whole numbers, and differences are made here.
export default ({ panels, pictures, runs, choice, kind, table, settings, notes, download }, source) => {
  const { Float32NDArray, Uint32NDArray } = Bokeh.require("core/util/ndarray")
  if (source === table) choice.value = String(table.tags[0])
  const run = runs[Number(choice.value)]
  table.text = run.table

  if (source === download) {
    const link = document.createElement("a")
    link.href = URL.createObjectURL(new Blob([run.preset], { type: "application/json" }))
    link.download = "preset.json"
    link.click()
    return
  }

  const planes = (name) => {
    const { stored, low, unit, hole, shape } = pictures[name]
    const decode = (codes) => new Float32NDArray(Float32Array.from(codes, (n) => (n === hole ? NaN : low + n * unit)), shape)
    return stored.data.planes.map(decode)
  }
  const draw = ({ grey, colour, mapper }, channels, place) => {
    const data = { ...place, image: [channels[0]] }
    if (channels.length === 3) {
      const bytes = new Uint8ClampedArray(4 * channels[0].length).fill(255)
      const gain = 255 / (mapper.high - mapper.low)
      channels.forEach((plane, c) => plane.forEach((value, i) => (bytes[4 * i + c] = (value - mapper.low) * gain)))
      data.image = [new Uint32NDArray(bytes.buffer, channels[0].shape)]
      ;[data.red, data.green, data.blue] = channels.map((plane) => [plane])
    }
    ;(channels.length === 3 ? colour : grey).data = data
  }

  const restored = planes(run.restored)
  const other = planes(kind.value)
  const difference = new Float32NDArray(restored[0].length, restored[0].shape)
  restored.forEach((plane, c) => plane.forEach((value, i) => (difference[i] += (value - other[c][i]) / restored.length)))
  const { place } = pictures.input
  const [low, high] = run.limits[kind.value]
  panels.difference.mapper.setv({ low, high })
  panels.difference.title.text = kind.options.find(([value]) => value === kind.value)[1]
  for (const [panel, [low, high]] of [[panels.blurred, run.ranges.observed], [panels.restored, run.ranges.restored]])
    panel.mapper.setv({ low, high })
  for (const { kernel } of runs) if (kernel) kernel.visible = kernel === run.kernel
  notes.text = run.notes
  draw(panels.blurred, planes("input"), place)
  draw(panels.restored, restored, place)
  draw(panels.difference, [difference], place)
  settings.text = run.settings
}
