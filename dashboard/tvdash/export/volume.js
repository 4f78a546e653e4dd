// Cuts a report's volumes through the chosen voxel, or projects them: one channel, or all as a composite.
// A click in a cut moves the voxel. `place.data` is described in plots/cuts.js.
export default ({ choice, band, runs, shown, shape, place, sliders, project, channel, contrast, tints }, source) => {
  const { Float32NDArray, Uint32NDArray } = Bokeh.require("core/util/ndarray")
  const run = runs[Number(choice.value)]
  band.visible = run != null
  if (!run) return
  const [[planes, rows, columns], gap] = [place.data.lines[0], place.data.gap[0]]
  const [top, left] = [rows.length + gap, columns.length + gap]
  const size = [top + planes.length, left + planes.length]

  if (source?.event_name == "tap") {
    const [down, right] = [Math.floor(source.y), Math.floor(source.x)]
    const voxel = [planes[down - top] ?? planes[right - left], rows[down], columns[right]]
    return voxel.forEach((at, axis) => at === undefined || (sliders[axis].value = at + 1))
  }
  const through = sliders.map((slider, axis) => Math.min(slider.value, shape[axis]) - 1)
  place.data = { ...place.data, through: [through], projected: [project.active] }

  // The contrast is remembered for each channel, and apart for its projection.
  const isComposite = channel.value == "all"
  const remembered = (contrast.remembered ??= new Map())
  const rangeOf = (n) => remembered.get(`${n} ${project.active}`) ?? [0, 100]
  if (source === contrast) remembered.set(`${channel.value} ${project.active}`, [...contrast.value])
  else contrast.setv({ value: rangeOf(channel.value), disabled: isComposite })

  const cut = ({ data: { codes } }) => {
    const [depth, height, width] = shape
    const [xy, xz, yz] = [height * width, depth * width, depth * height].map((count) => new Uint8Array(count))
    const counts = (axis, at) => project.active || at === through[axis]
    for (let z = 0, i = 0; z < depth; z++)
      for (let y = 0; y < height; y++)
        for (let x = 0; x < width; x++, i++) {
          if (counts(0, z)) xy[y * width + x] = Math.max(xy[y * width + x], codes[i])
          if (counts(1, y)) xz[z * width + x] = Math.max(xz[z * width + x], codes[i])
          if (counts(2, x)) yz[z * height + y] = Math.max(yz[z * height + y], codes[i])
        }
    const picture = new Float32Array(size[0] * size[1]).fill(NaN)
    rows.forEach((y, i) => columns.forEach((x, j) => (picture[i * size[1] + j] = xy[y * width + x])))
    planes.forEach((z, i) => columns.forEach((x, j) => (picture[(top + i) * size[1] + j] = xz[z * width + x])))
    rows.forEach((y, i) => planes.forEach((z, j) => (picture[i * size[1] + left + j] = yz[z * height + y])))
    return picture
  }

  const frame = { x: [0], y: [0], dw: [size[1]], dh: [size[0]], note: ["(approximate)"] }
  const emptied = ({ data }) => Object.fromEntries(Object.keys(data).map((key) => [key, []]))
  for (const [key, { grey, colour, mapper }] of Object.entries(shown)) {
    if (isComposite) {
      const bytes = new Uint8ClampedArray(4 * size[0] * size[1])
      run[key].forEach(({ stored }, n) => {
        const [from, to] = rangeOf(n).map((percent) => 2.55 * percent)
        cut(stored).forEach((code, i) => {
          const level = Math.min(Math.max((code - from) / (to - from), 0), 1)
          tints[n].forEach((part, c) => (bytes[4 * i + c] += level * part))
          bytes[4 * i + 3] = isNaN(code) ? 0 : 255
        })
      })
      colour.data = { ...frame, image: [new Uint32NDArray(bytes.buffer, size)], red: [NaN], green: [NaN], blue: [NaN] }
      grey.data = emptied(grey)
    } else {
      const n = Math.min(Number(channel.value), run[key].length - 1)
      const { stored, low, high } = run[key][n]
      const [black, white] = rangeOf(n).map((percent) => low + ((high - low) * percent) / 100)
      const palette = Array.from({ length: 256 }, (_, level) => `rgb(${tints[n].map((part) => Math.round((part * level) / 255))})`)
      mapper.setv({ low: black, high: white, palette })
      grey.data = { ...frame, image: [new Float32NDArray(cut(stored).map((code) => low + (code * (high - low)) / 255), size)] }
      colour.data = emptied(colour)
    }
  }
}
