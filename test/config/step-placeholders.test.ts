import { expect, test } from 'vitest';
import { check, ROOT_AGENT } from './team-text.ts';

const withStep = (step) =>
  check(`${ROOT_AGENT}workflows:
  w:
    steps:
      study: { agent: root, task: Study. }
      fix: ${JSON.stringify({ agent: 'root', task: 'Fix.', ...step })}
`);
const run = (command) => ({ check: [{ run: command }] });

test.each([
  [{ task: 'Fix {{ input }}' }, 'Write ${input}.'],
  [{ task: 'Fix `{{input}}`' }, 'Write ${input}.'],
  [{ task: 'Fix ${{ inputs.topic }}' }, 'Nothing fills ${{ inputs.topic }},'],
  [{ task: 'Fix ${input.topic}' }, "the workflow's whole input"],
  [{ task: 'Fix ${topic}' }, 'The results of the steps under "needs" are attached'],
  [{ task: 'Fix ${steps.study.output}' }, 'add "study" to "needs"'],
  [{ task: 'Fix {{.study}}', needs: 'study' }, 'Remove it. This step'],
  [{ task: 'Fix ${TOPIC}' }, '${env.TOPIC}'],
  [{ task: 'Fix ${env.TOPIC || input}' }, 'Nothing fills'],
  [{ task: 'Fix ${item}' }, 'no "for_each"'],
  [{ task: 'Fix ${item[0]}', for_each: 'study' }, '${item.field}'],
  [{ check: [{ judge: 'root', criteria: 'Covers ${answer}' }] }, 'Nothing fills ${answer}'],
  [run('grep {{input}} notes'), '"$TEAM_INPUT"'],
  [run('test -f ${item}'), '"$TEAM_ITEM"'],
  [run('echo ${env.CI}'), 'Use "$CI"'],
  [run('echo ${study.output}'), '"$TEAM_NEEDS_DIR"'],
])('%j has a placeholder that nothing fills', async (step, said) => {
  const { diagnostics } = await withStep(step);
  expect(diagnostics).toMatchObject([{ severity: 'warning', line: 8, message: expect.stringContaining(said) }]);
});

test.each([
  { task: "${ input } ${env.A} ${env.B || 'no input'} ${env.CI ? 'a' : 'b'}" },
  {
    task: '${item} ${item.file-name} ${item.files.0}',
    for_each: 'study',
    check: [{ judge: 'root', criteria: '${item.a}' }],
  },
  { task: 'Run `echo ${name} ${result}`, ls ${HOME} and ${DIR:-.}, then:\n```\n<p>{{ user.name }}</p>\n```' },
  { task: 'Answer as {"a": {"b": 1}} or {{"a": 1}}. It costs $5.' },
  run('for f in *; do echo "${f%.txt}" ${CI} ${TEAM_INPUT} ${result} ${study} ${#f}; done'),
  run('for item in *; do test -s "${item}"; done'),
  run("docker inspect -f '{{.State.Running}} {{json .Config}}' app && node -e 'console.log(`${process.pid}`)'"),
])('%j has no findings', async (step) => {
  expect((await withStep(step)).messages).toBe('');
});
