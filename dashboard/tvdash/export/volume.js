// Cuts a report's volumes at the chosen plane and row, or projects them. `planes` is the plane of each row of xz.
export default ({ choice, band, observed, restored, shape: [depth, height, width], planes, plane, row, project }) => {
  const { Float32NDArray } = Bokeh.require("core/util/ndarray")
  const chosen = restored[Number(choice.value)]
  band.visible = chosen != null
  for (const { stored, shown, mapper, low, high } of chosen ? [observed, chosen] : []) {
    const [{ codes }, unit] = [stored.data, (high - low) / 255]
    mapper.setv({ low, high })
    const [above, side] = [new Uint8Array(height * width), new Uint8Array(depth * width)]
    for (let z = 0; z < depth; z++)
      for (let y = 0; y < height; y++) {
        const [inPlane, inRow] = [project.active || z === plane.value - 1, project.active || y === row.value - 1]
        for (let x = 0; x < width && (inPlane || inRow); x++) {
          const code = codes[(z * height + y) * width + x]
          if (inPlane) above[y * width + x] = Math.max(above[y * width + x], code)
          if (inRow) side[z * width + x] = Math.max(side[z * width + x], code)
        }
      }
    const size = shown.data.image[0].shape
    const views = new Float32NDArray(size[0] * width, size).fill(NaN)
    above.forEach((code, i) => (views[i] = low + code * unit))
    planes.forEach((z, n) => {
      for (let x = 0; x < width; x++) views[(size[0] - planes.length + n) * width + x] = low + side[z * width + x] * unit
    })
    shown.data = { ...shown.data, image: [views], note: ["(approximate)"] }
  }
}
