;; For dap-mode. Then M-x dap-debug.
(require 'dap-mode)
(dap-register-debug-provider
 "ghc-core"
 (lambda (settings)
   (append settings
           (list :dap-server-path '("ghc-core-analyze" "dap")
                 :coreFile (expand-file-name (read-file-name "Core: "))
                 :sources (expand-file-name (or (vc-root-dir) default-directory))))))
(dap-register-debug-template "Open a core" (list :type "ghc-core" :request "launch" :name "Open a core"))
