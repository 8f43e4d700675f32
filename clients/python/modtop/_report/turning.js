// Draws the scenes that turning.py packs. A scene lies in the unit sphere, with y up.
const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 vertex;
layout(location = 1) in mat4x3 place;
layout(location = 5) in vec3 cubeCenter;
uniform mat3 turn;
uniform vec2 zoom;
uniform float explode, shrink;
uniform bool isCube;
out vec3 seen;
out float level;
void main() {
  vec3 point = place * vec4(vertex, 1);
  level = isCube ? cubeCenter.z : point.z;
  seen = turn * (point + explode * cubeCenter) * shrink;
  float away = 4.4 - seen.z;
  gl_Position = vec4(4.4 * zoom * seen.xy, -2.0 * seen.z, away);
}`;
const FRAGMENT_SHADER = `#version 300 es
precision highp float;
in vec3 seen;
in float level;
uniform vec3 color;
uniform float cut;
out vec4 pixel;
void main() {
  vec3 normal = normalize(cross(dFdx(seen), dFdy(seen)));
  if (level > cut) discard;
  float light = 0.62 + 0.32 * dot(normal, vec3(-0.3, 0.85, 0.43)) + 0.16 * normal.z + 0.12 * seen.z;
  pixel = vec4(color * (gl_FrontFacing ? light : 0.35), 1); // a cut lays the inside open
}`;
const PLACE_BYTES = 60;

function compile(gl) {
  const program = gl.createProgram();
  for (const [type, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  return gl.getProgramParameter(program, gl.LINK_STATUS) ? program : null;
}

// Hands a body to the graphics card, and gives the function that draws it in all its places.
function upload(gl, program, body) {
  const store = (target, base64) => {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    gl.bindBuffer(target, gl.createBuffer());
    gl.bufferData(target, bytes, gl.STATIC_DRAW);
    return bytes.length;
  };
  const arrays = gl.createVertexArray();
  gl.bindVertexArray(arrays);
  const corners = store(gl.ELEMENT_ARRAY_BUFFER, body.triangles) / body.indexBytes;
  store(gl.ARRAY_BUFFER, body.vertices);
  gl.enableVertexAttribArray(0);
  gl.vertexAttribPointer(0, 3, gl.UNSIGNED_SHORT, true, 0, 0);
  const places = store(gl.ARRAY_BUFFER, body.places) / PLACE_BYTES;
  for (let k = 1; k <= 5; k++) {
    gl.enableVertexAttribArray(k);
    gl.vertexAttribPointer(k, 3, gl.FLOAT, false, PLACE_BYTES, 12 * (k - 1));
    gl.vertexAttribDivisor(k, 1);
  }
  const indexType = body.indexBytes === 2 ? gl.UNSIGNED_SHORT : gl.UNSIGNED_INT;
  return () => {
    gl.bindVertexArray(arrays);
    gl.uniform3fv(gl.getUniformLocation(program, "color"), body.color);
    gl.drawElementsInstanced(gl.TRIANGLES, corners, indexType, 0, places);
  };
}

function bringToLife(figure) {
  const canvas = figure.querySelector("canvas");
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  const program = gl && compile(gl);
  if (!program) return;
  const scene = JSON.parse(figure.querySelector("script").textContent);
  const [parts, signs] = [scene.parts, scene.signs].map((all) => all.map((body) => upload(gl, program, body)));
  const uniform = (name) => gl.getUniformLocation(program, name);
  const slider = (name) => {
    const input = figure.querySelector(`[name=${name}]`);
    return input ? input.value / input.max : 0;
  };
  let around = 0.55;
  let above = 0.4;
  const [halfWidth, halfHeight, halfDepth] = scene.halfSizes;
  const tallness = 0.26 + halfHeight * Math.cos(above) + Math.hypot(halfWidth, halfDepth) * Math.sin(above);

  function draw() {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    const [c, s, C, S] = [Math.cos(around), Math.sin(around), Math.cos(above), Math.sin(above)];
    gl.uniformMatrix3fv(uniform("turn"), true, [c, 0, -s, -s * S, C, -c * S, s * C, S, c * C]);
    const zoom = Math.min(0.92 * width, height / tallness) * 8 ** (slider("zoom") - 0.25);
    gl.uniform2f(uniform("zoom"), zoom / width, zoom / height);
    const explode = 1.5 * slider("explode");
    gl.uniform1f(uniform("explode"), explode);
    gl.uniform1f(uniform("shrink"), 1 / (1 + 0.85 * explode));
    gl.uniform1i(uniform("isCube"), scene.layers > 0);
    gl.uniform1f(uniform("cut"), slider("cut") < 1 ? scene.halfSizes[2] * (2 * slider("cut") - 1) : 9);
    for (const drawPart of parts) drawPart();
    gl.uniform1f(uniform("cut"), 9);
    if (!explode) for (const drawSign of signs) drawSign();
  }

  function turn(right, down) {
    around -= right;
    above = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, above + down));
    draw();
  }

  function show(isLive) {
    figure.querySelector(".live").hidden = !isLive;
    figure.querySelector(".still").hidden = isLive;
  }

  let last = null;
  canvas.onpointerdown = (event) => {
    last = event;
    if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!last) return;
    turn((event.clientX - last.clientX) / 150, (event.clientY - last.clientY) / 150);
    last = event;
  };
  canvas.onpointerup = canvas.onpointercancel = () => (last = null);
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
    if (!step) return;
    event.preventDefault();
    turn(...step);
  };
  canvas.addEventListener("webglcontextlost", () => show(false));
  figure.oninput = draw;
  addEventListener("resize", draw);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  show(true);
  draw();
}

document.querySelectorAll(".turning").forEach(bringToLife);
