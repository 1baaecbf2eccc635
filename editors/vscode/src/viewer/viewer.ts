// Runs in the page of a picture: pans, zooms, and tells the extension which place was clicked.

declare function acquireVsCodeApi(): { postMessage(place: number): void };

const ZOOM_STEP = 1.25;
/** A picture is shrunk to fit at first only as far as its text stays legible. */
const LEAST_FIRST_SCALE = 0.9;
/** A press that moves no more pixels than this is a click. */
const CLICK_SLACK = 4;

function start(main: HTMLElement, svg: SVGSVGElement): void {
  const editor = acquireVsCodeApi();
  const { width, height } = svg.viewBox.baseVal;
  let scale = 1;
  let dragged = 0;

  /** Keeps the point at `x` and `y` of the window where it is. */
  const zoom = (wanted: number, x = main.clientWidth / 2, y = main.clientHeight / 2): void => {
    const factor = Math.min(4, Math.max(0.02, wanted)) / scale;
    const [left, top] = [(main.scrollLeft + x) * factor - x, (main.scrollTop + y) * factor - y];
    scale *= factor;
    svg.setAttribute("width", String(width * scale));
    svg.setAttribute("height", String(height * scale));
    main.scrollTo(left, top);
  };
  const fitting = (): number => Math.min(1, main.clientWidth / width, main.clientHeight / height);
  const scales = { in: () => scale * ZOOM_STEP, out: () => scale / ZOOM_STEP, fit: fitting, actual: () => 1 };
  for (const [id, wanted] of Object.entries(scales)) {
    document.getElementById(id)?.addEventListener("click", () => zoom(wanted()));
  }

  const onWheel = (event: WheelEvent): void => {
    if (event.ctrlKey || event.metaKey) {
      event.preventDefault();
      zoom(scale * ZOOM_STEP ** (-event.deltaY / 100), event.clientX, event.clientY - main.offsetTop);
    }
  };
  main.addEventListener("wheel", onWheel, { passive: false });
  main.addEventListener("pointerdown", () => (dragged = 0));
  main.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
    if (buttons === 1) {
      dragged += Math.hypot(movementX, movementY);
      main.scrollBy(-movementX, -movementY);
    }
  });
  svg.addEventListener("click", ({ target }) => {
    const place = (target as Element).closest("[data-place]")?.getAttribute("data-place");
    if (place && dragged <= CLICK_SLACK) {
      editor.postMessage(Number(place));
    }
  });

  zoom(Math.max(fitting(), LEAST_FIRST_SCALE), 0, 0);
  svg.querySelector(".pointer")?.scrollIntoView({ block: "center", inline: "center" });
}

const [main, svg] = [document.querySelector("main"), document.querySelector("svg")];
if (main && svg) {
  start(main, svg);
}

export {};
