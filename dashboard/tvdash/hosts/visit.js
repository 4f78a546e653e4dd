// Names the browser and the tab, keeps the views in the browser's history, and tells of a lost connection.
const SILENT_SECONDS = 20

export function render({ model }) {
  document.cookie = `tvdash=${model.browser}; path=/; SameSite=Strict`
  const address = new URL(location)
  address.searchParams.set("tab", model.tab)
  history.replaceState({ view: model.view }, "", address)
  model.on("view", () => history.state?.view !== model.view && history.pushState({ view: model.view }, "", address))
  addEventListener("popstate", ({ state }) => {
    history.replaceState(state, "", address) // an entry from before a reload has the tab's earlier name
    if (state?.view) model.send_msg({ view: state.view })
  })
  addEventListener("pageshow", (event) => event.persisted && location.reload())

  const deadline = performance.now() + 3000
  const isDrawn = (view) => view.model.type == "Figure" && view.has_finished()
  const painted = () => [...Bokeh.index.all_views()].some(isDrawn) || performance.now() > deadline
  const check = () => (painted() ? (model.screen = innerWidth) : setTimeout(check, 30))
  setTimeout(check, 30)

  const notice = document.body.appendChild(document.createElement("div"))
  notice.innerHTML = `The connection to the server is lost, so this page no longer responds.
    If the server is still running, it has kept your work. <button>Reload</button>`
  notice.role = "alert"
  notice.hidden = true
  notice.style.cssText = `position: fixed; inset: 0 0 auto; z-index: 9999; padding: 14px;
    background: #b32d0f; color: white; font: 15px sans-serif`
  notice.lastChild.addEventListener("click", () => location.reload())
  let lost = false, silent = 0
  Bokeh.documents[0].on_event("connection_lost", () => ((lost = true), (notice.hidden = false)))
  model.on("pulse", () => ((silent = 0), (notice.hidden = !lost)))
  setInterval(() => ++silent > SILENT_SECONDS && (notice.hidden = false), 1000)
}
