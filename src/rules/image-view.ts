import type { Project } from '../compose/model.ts';
import { Recipe } from './recipe.ts';

/** What a build does with the host's files. Host paths have their links resolved, and the answers err towards false. */
export interface ImageView {
  inContext(hostPath: string): boolean;
  /** Whether the Dockerfile provably copies this file to that place in the image. */
  copies(hostPath: string, containerPath: string, isFolder?: boolean): boolean;
  /** Whether it also has a step that could change that copy. */
  mayRewrite(hostPath: string, containerPath: string): boolean;
}

/** Undefined for a service that is not built from a folder of this machine. */
export function imageViewOf(project: Project, service: string): ImageView | undefined {
  const recipe = Recipe.of(project, service);
  return (
    recipe && {
      inContext: (hostPath) => recipe.inContext(hostPath),
      copies: (hostPath, containerPath, isFolder = false) =>
        recipe.landingsOf(hostPath, isFolder).some(({ path }) => path === containerPath),
      mayRewrite: (hostPath, containerPath) =>
        recipe.landingsOf(hostPath, false).some(({ path, alterable }) => alterable && path === containerPath),
    }
  );
}
