// Draws the scenes that player.py stores in a page. It needs no library and no server.
document.querySelectorAll(".quasieq-player:not([data-ready])").forEach((root) => {
  root.dataset.ready = "yes";
  const scene = JSON.parse(root.querySelector("script").textContent);
  const [left, right, bottom, top] = scene.limits;
  const width = scene.titles.length > 1 ? 260 : 400;
  const PAUSE = 450; // milliseconds for each frame that is played
  const scale = width / (right - left);
  const place = ([x, y]) => [(x - left) * scale, (top - y) * scale];
  const add = (parent, tag, style = "", text = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { style, textContent: text }));

  function markup([kind, colour, points, , words]) {
    const xy = points.map(place);
    const write = ([x, y], text, size) => `<text x="${x}" y="${y}" fill="${colour}"
      font-size="${size}" text-anchor="middle" dominant-baseline="central">
      ${new Option(text).innerHTML}</text>`;
    if (kind === "label") return write(xy[0], words, 16);
    if (kind === "star") return xy.map((point) => write(point, "\u2605", 26)).join("");
    const line = `<polyline points="${xy}" fill="none" stroke="${colour}" stroke-linejoin="round"`;
    if (kind === "fill") return `<polygon points="${xy}" fill="${colour}" opacity="0.22"/>`;
    if (kind === "dots")
      return xy.map(([x, y]) => `<circle cx="${x}" cy="${y}" r="4" fill="${colour}"/>`).join("");
    if (kind === "dash") return `${line} stroke-width="2" stroke-dasharray="5 4"/>`;
    if (kind === "line") return `${line} stroke-width="1.5"/>`;
    const [[x0, y0], [x1, y1]] = xy;
    const turn = (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI;
    const size = Math.min(1, Math.hypot(x1 - x0, y1 - y0) / 14);
    return `${line} stroke-width="2.5"/><polygon points="2,0 -11,5 -11,-5" fill="${colour}"
      transform="translate(${x1} ${y1}) rotate(${turn}) scale(${size})"/>`;
  }

  root.style = `background:#fff;color:#222;padding:10px;border-radius:6px;margin:auto;
    font-size:15px;max-width:${scene.titles.length > 1 ? 680 : 500}px;text-align:center`;
  const row = add(root, "div", "display:flex;gap:8px;align-items:flex-end");
  const panels = scene.titles.map((title) => {
    const column = add(row, "div", "flex:1;min-width:0", title);
    column.insertAdjacentHTML("beforeend", `<svg role="img" viewBox="0 0 ${width}
      ${(top - bottom) * scale}" style="width:100%;display:block;border:1px solid #ddd"></svg>`);
    column.lastChild.setAttribute("aria-label", `${title} ${scene.alt}`.trim());
    return column.lastChild;
  });
  const keys = add(root, "div", "font-size:13px;margin:4px 0");
  for (const [label, colour] of scene.legend) {
    const key = add(keys, "span", "display:inline-block;margin:0 6px");
    add(key, "span", `color:${colour}`, "\u25a0 ");
    key.append(label);
  }
  const readout = add(root, "output", "display:block;min-height:1.6em;font-weight:600");
  const sliders = scene.sliders.map(([label, values], i) => {
    const line = add(root, "label", "display:flex;gap:8px;align-items:center;margin:6px 0");
    const name = add(line, "span", "flex:0 0 8em;text-align:left");
    const input = add(line, "input", "flex:1;min-width:0;height:28px;accent-color:#0072B2");
    Object.assign(input, { type: "range", min: 0, max: values.length - 1, oninput: draw });
    input.dataset.lmSuppressShortcuts = "true"; // or Jupyter takes the arrow keys
    input.value = scene.opening[i];
    return { label, values, name, input };
  });

  const first = sliders[0].input;
  const play = add(root, "button", `padding:2px 14px;border:1px solid #767676;border-radius:4px;
    background:#fff;color:#222;font:inherit;cursor:pointer`, "Play");
  play.dataset.lmSuppressShortcuts = "true";
  let timer = null;
  function toggle() {
    timer = timer ? clearInterval(timer) : setInterval(advance, PAUSE);
    play.textContent = timer ? "Pause" : "Play";
  }
  function advance() {
    first.value = first.value === first.max ? 0 : first.valueAsNumber + 1;
    draw();
    if (first.value === first.max) toggle();
  }
  play.onclick = toggle;

  function draw() {
    let index = 0;
    for (const { label, values, name, input } of sliders) {
      index = index * values.length + input.valueAsNumber;
      name.textContent = `${label} = ${values[input.valueAsNumber]}`;
      input.setAttribute("aria-valuetext", values[input.valueAsNumber]);
    }
    const [numbers, text] = scene.frames[index];
    const shapes = numbers.map((number) => scene.shapes[number]);
    panels.forEach((svg, i) => {
      svg.innerHTML = shapes.filter((shape) => shape[3] === i).map(markup).join("");
    });
    readout.textContent = text;
  }
  draw();
});
