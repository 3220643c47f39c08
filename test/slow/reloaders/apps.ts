/** An app that answers on port 8000 with a word from its source, and adds that word to /tmp/loads whenever it loads it. */
export interface App {
  command: string;
  file: string;
  source(word: string): string;
  files?: Record<string, string>;
  url?: string;
  /** It reads its source for each request, so there are no loads to count. */
  isStateless?: true;
}

const nodeServer = (word) => `require('fs').appendFileSync('/tmp/loads', '${word}\\n');
require('http').createServer((_, reply) => reply.end('${word}')).listen(8000);\n`;

const python = (rest: string) => (word) =>
  `WORD = "${word}"
with open("/tmp/loads", "a") as loads: print(WORD, file=loads)\n${rest}\n`;

const viteConfig = `import fs from 'node:fs';
const counter = {
  name: 'counter',
  async hotUpdate({ file, read }) {
    if (this.environment.name !== 'client' || !file.endsWith('main.js')) return;
    fs.appendFileSync('/tmp/loads', /word-\\w+/.exec(await read()) + '\\n');
  },
};
export default { cacheDir: '/tmp/vite', plugins: [counter] };\n`;

const php = 'php -S 127.0.0.1:8000';

export const families: Record<string, Record<string, App>> = {
  'node --watch, nodemon and vite': {
    'node-watch': { command: 'node --watch main.js', file: 'main.js', source: nodeServer },
    nodemon: { command: 'nodemon main.js', file: 'main.js', source: nodeServer },
    vite: {
      command: 'vite --host 127.0.0.1 --port 8000 --configLoader native',
      file: 'main.js',
      source: (word) => `document.title = '${word}';\n`,
      files: { 'vite.config.mjs': viteConfig },
      url: '/main.js',
    },
  },
  'Flask, uvicorn, Django and gunicorn': {
    flask: {
      command: 'flask --app main --debug run --port 8000',
      file: 'main.py',
      source: python('import flask\napp = flask.Flask(__name__)\napp.get("/")(lambda: WORD)'),
    },
    uvicorn: {
      command: 'uvicorn main:app --reload --lifespan off',
      file: 'main.py',
      source: python(`async def app(scope, receive, send):
    await send({"type": "http.response.start", "status": 200})
    await send({"type": "http.response.body", "body": WORD.encode()})`),
    },
    django: {
      command: 'python -m django runserver --settings settings',
      file: 'main.py',
      source: python('from django import http, urls\nurlpatterns = [urls.path("", lambda _: http.HttpResponse(WORD))]'),
      files: { 'settings.py': 'DEBUG = True\nSECRET_KEY = "test"\nROOT_URLCONF = "main"\n' },
    },
    gunicorn: {
      // Otherwise gunicorn is deaf to the module for up to a second after it has imported it.
      command: 'gunicorn main:app --reload --reload-extra-file /app/main.py',
      file: 'main.py',
      source: python('def app(_, start):\n    start("200 OK", [])\n    return [WORD.encode()]'),
    },
  },
  "make, PHP and Python's bytecode cache": {
    make: {
      command: php,
      file: 'word.txt',
      source: (word) => `${word}\n`,
      files: {
        Makefile: '/tmp/made: word.txt\n\tcp $< $@\n\tcat $@ >> /tmp/loads\n',
        'index.php': '<?php echo shell_exec("make -s && cat /tmp/made");',
      },
    },
    php: { command: php, file: 'index.php', source: (word) => `<?php echo "${word}";`, isStateless: true },
    bytecode: {
      command: php,
      file: 'main.py',
      source: (word) => `print("${word}")\n`,
      files: { 'index.php': '<?php echo shell_exec("python -X pycache_prefix=/tmp/cache -c \'import main\'");' },
      isStateless: true,
    },
  },
};
