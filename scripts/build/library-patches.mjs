import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * An esbuild plugin with the few changes that bundled libraries get. One that no longer applies fails the build. None
 * adds a line, so stack traces keep their line numbers.
 */
export const libraryPatches = {
  name: 'library-patches',
  setup(bundle) {
    const patch = (filter, rewrite) =>
      bundle.onLoad({ filter }, ({ path }) => ({ contents: rewrite(readFileSync(path, 'utf8'), path) }));

    // Node loads its whole fetch implementation (25 ms) when `Headers` or `FormData` is first touched, and the model
    // SDKs touch them on every request. We send only JSON, so a small class and an empty one do.
    patch(/node_modules[\\/](openai|@anthropic-ai[\\/]sdk)[\\/].*\.mjs$/, (source, path) => {
      const headers = `import { HeaderMap as Headers } from ${JSON.stringify(resolve('src/system/header-map.ts'))};`;
      const light = /(new|instanceof) Headers\b/.test(source) ? headers + source : source;
      // With logging off, the details of each request would still be formatted.
      if (/openai[\\/]internal[\\/]utils[\\/]log\.mjs$/.test(path))
        return replaced(light, 'formatRequestDetails = (details) => {', '$& return details;');
      if (!/(openai|sdk)[\\/]client\.mjs$/.test(path)) return light;
      return `class NeverSent {}${replaced(light, /globalThis\.(ReadableStream|Blob)|(?<=instanceof )FormData/g, 'NeverSent')}`;
    });

    // The binary is in a package beside the installed @vscode/ripgrep, which is not always beside `team`. A program that
    // is bundled into an ES module has no `__filename`, and looks from its main file.
    patch(/node_modules[\\/]@vscode[\\/]ripgrep[\\/]lib[\\/]index\.js$/, (source) => {
      const inLibrary = "typeof __filename === 'string' ? __filename : realpathSync(process.argv[1])";
      const here = bundle.initialOptions.format === 'esm' ? 'import.meta.url' : inLibrary;
      const installed = `createRequire(${here}).resolve('@vscode/ripgrep')`;
      return `import { realpathSync } from 'node:fs';${replaced(source, 'import.meta.url', installed)}`;
    });

    // The chunks are CommonJS, which has no top-level await. Ink has two: for its developer tools, and for Yoga.
    patch(/node_modules[\\/]ink[\\/]build[\\/]reconciler\.js$/, (source) =>
      replaced(source, /await import\('\.\/devtools\.js'\)|await loadPackageJson\(\)/g, 'undefined'),
    );
    patch(/node_modules[\\/]yoga-layout[\\/]dist[\\/]src[\\/]index\.js$/, (source) =>
      replaced(
        source,
        /const Yoga = .*/,
        'const Yoga = {}; __waitFor(loadYoga().then((wasm) => Object.assign(Yoga, wrapAssembly(wasm))));',
      ),
    );

    // Yoga would fetch its WebAssembly from a data URL, which loads Node's fetch too. Without one it decodes it itself.
    patch(/node_modules[\\/]yoga-layout[\\/].*yoga-wasm-base64-esm\.js$/, (source) =>
      replaced(source, /"function"!=typeof fetch/g, 'true'),
    );

    // PDF.js sets these globals, which would make a program that uses the library look like a browser, and would
    // replace the worker of that program's own PDF.js. It needs `import.meta.url` only to draw pages.
    patch(/node_modules[\\/]unpdf[\\/]dist[\\/]pdfjs\.mjs$/, (source) => {
      const names = ['navigator', 'DOMMatrix', 'pdfjsLib', 'pdfjsWorker', '_pdfjsTestingUtils'];
      const local = replaced(source, new RegExp(`globalThis\\.(${names.join('|')})\\b`, 'g'), '$1');
      return `var ${names.join(',')};${replaced(local, /import\.meta\.url/g, '""')}`;
    });

    // Ink measures each line with string-width, whose shortcut is for ASCII only, and every frame has a horizontal line.
    patch(/node_modules[\\/]string-width[\\/]index\.js$/, (source, path) => {
      if (path !== fileURLToPath(import.meta.resolve('string-width'))) return source;
      const narrow = `import { NARROW } from ${JSON.stringify(resolve('src/tui/narrow.ts'))};`;
      return narrow + replaced(source, String.raw`/^[\u0020-\u007E]*$/`, 'NARROW');
    });
  },
};

function replaced(source, pattern, replacement) {
  const result = source.replace(pattern, replacement);
  if (result === source) throw new Error(`The patch for ${pattern} no longer applies.`);
  return result;
}
