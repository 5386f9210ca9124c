import type { ToolsetOptions } from '../../../config/team.ts';
import type { JobState } from '../../../journal/state.ts';
import { withChildSignal } from '../../../system/concurrency.ts';
import { sleep } from '../../../system/duration.ts';
import { parameters, text } from '../../../tools/parameters.ts';
import { mergeEnv } from '../../../tools/programs.ts';
import { commandFolder, inspectCommand } from '../../../tools/shell.ts';
import { type CallContext, defineTool, type Toolset, type ToolsetContext } from '../../../tools/tool.ts';
import type { Jobs } from './jobs.ts';

const WAIT_SECONDS = 60;
const JOB_ID = { job_id: text() };
const aboutJob = ({ job_id }: { job_id: string }) => ({ summary: job_id });

export function jobsToolset(jobs: Jobs, spec: ToolsetOptions<'background_jobs'>, context: ToolsetContext): Toolset {
  if (context.live) jobs.markLost();
  const place = { cwd: context.cwd, env: mergeEnv(context.env, spec.env) };
  // A finished job's whole output is reported. For a running job only the end is, or polling would fill the journal.
  const report = (job: JobState, { shownChars }: CallContext) =>
    jobs.report(job, job.outcome ? Number.POSITIVE_INFINITY : Math.max(shownChars - 300, shownChars >> 1));

  const start = defineTool({
    name: 'run_background_job',
    description: 'Start a shell command, such as a server or a long build, and get its job id at once.',
    parameters: parameters({
      cmd: text(),
      'cwd?': text(),
      ...(spec.recall && {
        'recall?': { type: 'boolean', description: 'Be told when it ends. Not for a command that runs until stopped' },
      }),
    }),
    effect: 'change',
    // The permission rules for `shell` apply to background commands too.
    qualified: ['shell'],
    inspect: (args) => inspectCommand(args, place),
    async run({ cmd, cwd, recall: wanted }, { task }) {
      const recall = Boolean(spec.recall && wanted);
      const options = { cwd: commandFolder(cwd, place), env: place.env, chosenEnv: spec.env, recall };
      const id = await jobs.start(task, cmd, options);
      return `Started ${id}.${recall ? ' You will be told when it ends.' : ''}`;
    },
  });
  const list = defineTool({
    name: 'list_background_jobs',
    description: 'List the background jobs with their status.',
    parameters: parameters({}),
    effect: 'read',
    polls: true,
    run: async () =>
      jobs
        .all()
        .map((job) => jobs.status(job))
        .join('\n') || 'There are no jobs.',
  });
  const view = defineTool({
    name: 'view_background_job',
    description: "Get a job's status and latest output.",
    parameters: parameters(JOB_ID),
    effect: 'read',
    polls: true,
    inspect: aboutJob,
    run: async ({ job_id }, call) => report(jobs.named(job_id), call),
  });
  const stop = defineTool({
    name: 'stop_background_job',
    description: 'Stop a job and all it started.',
    parameters: parameters(JOB_ID),
    effect: 'change',
    asks: false,
    inspect: aboutJob,
    async run({ job_id }) {
      const job = jobs.named(job_id);
      await jobs.process(job)?.stop();
      return jobs.status(job);
    },
  });
  const wait = defineTool({
    name: 'wait_background_job',
    description: 'Wait for a job to end, and get its output.',
    parameters: parameters({
      ...JOB_ID,
      'timeout?': { type: 'number', description: `Seconds; default ${WAIT_SECONDS}` },
    }),
    effect: 'read',
    polls: true,
    inspect: aboutJob,
    async run({ job_id, timeout = 0 }, call) {
      const job = jobs.named(job_id);
      await withChildSignal(call.signal, async (timer) => {
        await Promise.race([
          jobs.process(job)?.ended,
          sleep((timeout > 0 ? timeout : WAIT_SECONDS) * 1000, timer.signal),
        ]);
        timer.abort();
      });
      return report(job, call);
    },
  });
  return { tools: [start, list, view, stop, wait] };
}
