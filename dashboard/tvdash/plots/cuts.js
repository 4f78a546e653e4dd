// What a volume's cuts draw in the browser. `place.data` holds the voxel that they go through, and their layout:
// for each axis, the voxel that each line of the picture shows. See `Cuts` in model/volumes.py.
export default ({ place, hairs }, value, format, at) => {
  if (place.data.through.length == 0) return ""
  const { through, lines, gap, spacing, origin, projected } = Object.fromEntries(
    Object.entries(place.data).map(([key, column]) => [key, column[0]]),
  )
  const [planes, rows, columns] = lines
  const [top, left] = [rows.length + gap, columns.length + gap]

  if (hairs) {
    const [z, y, x] = lines.map((own, axis) => (own.indexOf(through[axis]) + own.lastIndexOf(through[axis]) + 1) / 2)
    const [bottom, right] = [top + planes.length, left + planes.length]
    const ends = [[x, 0, x, bottom], [0, y, right, y], [0, top + z, columns.length, top + z], [left + z, 0, left + z, rows.length]]
    hairs.data = Object.fromEntries(["x0", "y0", "x1", "y1"].map((key, n) => [key, projected ? [] : ends.map((end) => end[n])]))
    return ""
  }

  const [down, right] = [Math.floor(at.y), Math.floor(at.x)]
  const voxel = [planes[down - top] ?? planes[right - left], rows[down], columns[right]]
  if (voxel.filter((one) => one !== undefined).length < 2) return ""
  const named = voxel.map((one, axis) => {
    const index = one ?? (projected ? null : through[axis])
    if (index === null) return null
    const count = index + origin[axis]
    return `${"zyx"[axis]} ${spacing.length ? `${Number((count * spacing[axis]).toPrecision(5))} \u00b5m` : count}`
  })
  return named.filter(Boolean).reverse().join(", ")
}
