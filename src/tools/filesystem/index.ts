import type { OpenToolset } from '../tool.ts';
import { fileAccessOf } from './access.ts';
import { browseTools } from './browse.ts';
import { editFileTool } from './edit-file.ts';
import { folderTools } from './folders.ts';
import { withPathSuggestions } from './missing.ts';
import { readTools } from './read.ts';
import { writeFileTool } from './write.ts';

export const open: OpenToolset<'filesystem'> = async (spec, context) => {
  const access = fileAccessOf(spec, context);
  const postEdit = spec.post_edit?.length
    ? (await import('./post-edit.ts')).postEditOf(spec, access, context)
    : undefined;
  return {
    tools: [
      ...readTools(access),
      writeFileTool(access, { postEdit, cachesReads: spec.cache_ttl !== undefined }),
      editFileTool(access, postEdit),
      ...folderTools(access),
      ...browseTools(access, context).map((tool) => withPathSuggestions(tool, access)),
    ],
  };
};
