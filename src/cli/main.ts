import { Command } from 'commander';

await new Command('devwatch').parseAsync();
